"""Files in and files out. Nothing here knows a solver."""
