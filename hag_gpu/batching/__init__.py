"""Many graphs at once: drawing them together, handing them to users, and storing them."""
