"""From YAML to a resolved plant: the only package that knows YAML and pydantic."""
