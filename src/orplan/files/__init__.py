"""Reading and writing CSV, XLSX and TOML."""
