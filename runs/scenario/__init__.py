"""From a YAML file to the list of runs that it asks for."""
