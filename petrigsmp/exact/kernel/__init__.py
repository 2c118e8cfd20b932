"""The compiled parts of the exact methods. They import nothing of the Python that calls them."""
