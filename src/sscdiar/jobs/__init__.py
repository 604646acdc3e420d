"""Job arrays on this machine or on a grid."""
