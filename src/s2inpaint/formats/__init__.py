"""People's own data: panoramas, HEALPix maps and latitude-longitude fields."""
