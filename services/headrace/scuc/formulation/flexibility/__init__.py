"""How fast output can change, and the reserve that is held back."""
