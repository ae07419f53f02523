"""Hydra's config groups, installed as `hsijax.conf`."""
