"""The figures of one mode: of its Wigner function, of its low moments, and of its nearest cat."""
