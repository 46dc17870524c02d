"""The jobs on normal modes and long-period waves."""
