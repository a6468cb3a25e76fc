"""From text, a workbook, JSON or a frame to a sheet of cells, and the roles of its columns."""
