"""The mathematics, written once over floats, NumPy arrays or Pyomo expressions."""
