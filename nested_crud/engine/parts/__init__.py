"""Write a plan in parts, where a serializer's own code saves a row and what is under it.

The whole tree is judged once, before anything is written. That verdict is then cut into pieces,
each of which belongs to the place in the payload that asked for it. Own code gets its data, and its
``super()`` call hands a tree back. What the code has left alone is written from the pieces. Only
what it has changed is planned anew, and the pieces of what it has taken out are never written.
"""
