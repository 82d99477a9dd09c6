"""Results as tables, text, figures and reports. Each type of result has one view."""
