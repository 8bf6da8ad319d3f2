"""From a decision to its fills: orders, their sizing, and the broker that works them."""
