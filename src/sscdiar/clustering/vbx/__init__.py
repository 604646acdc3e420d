"""VBx (Landini, Profant, Diez and Burget 2022), the peer that the paper's systems are compared with."""
