"""One module for each format of workbook. Each gives its sheets, with their cells as text."""
