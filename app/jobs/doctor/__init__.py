"""`doctor`: tries this machine and the exchange against all that the product assumes of them."""
