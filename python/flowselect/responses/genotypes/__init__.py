"""The response model's search among markers: for causes, typed or not, a window at a time."""
