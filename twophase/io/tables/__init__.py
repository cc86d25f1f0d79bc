"""Tables as text, from CSV files and workbooks. docs/tables.md states the rules."""
