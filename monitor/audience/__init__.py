"""Reading a sheet of audience figures. `sheet.py` is the way in."""
