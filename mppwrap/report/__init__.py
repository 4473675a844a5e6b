"""Results in; tables, figures, Markdown and HTML out. Nothing here calls the model."""
