"""One run of a scenario. Each kind has a folder, and `registry` lists them."""
