"""The other appliances on the broker, as the page sees and asks them."""
