"""From a flat model to sorted, solved scalar equations."""
