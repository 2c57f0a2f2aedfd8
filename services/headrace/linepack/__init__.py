"""Gas networks whose pipes hold gas, which joins the hours. The solver and the gas service share it."""
