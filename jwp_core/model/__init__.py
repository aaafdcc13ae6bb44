"""The one model behind every format, its normal form, and the undo stack."""
