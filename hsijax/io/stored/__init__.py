"""What hsijax writes: models, maps and the files of a run."""
