"""The weather: roses, C0, refraction and turbulence."""
