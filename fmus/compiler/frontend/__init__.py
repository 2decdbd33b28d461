"""From Modelica text to a flat model. All that knows rumoca is here."""
