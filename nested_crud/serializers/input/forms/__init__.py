"""Read a form, with its flat keys, as the object that JSON would have sent."""
