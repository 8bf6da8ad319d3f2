"""What trading and holding cost, and how much of an asset can be traded in a day."""
