"""The CSV and text that headsets' programs save."""
