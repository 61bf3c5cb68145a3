"""Sets of patients that may fill a block, with exact overtime risks."""
