"""The daemon behind `jwp watch`. It never solves or imports NumPy, so its loop always stays responsive."""
