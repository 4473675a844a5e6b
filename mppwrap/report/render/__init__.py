"""From blocks to HTML, Markdown and CSV."""
