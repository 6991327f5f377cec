"""Forward and backward sweeps on a periodic grid."""
