"""Simulation studies. `hgprdd_stan.study` has their public names."""
