"""PyPSA networks, saved as netCDF or as a folder of CSV files."""
