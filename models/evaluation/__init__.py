"""Cross-validation, and its caveats, tables, plots and report."""
