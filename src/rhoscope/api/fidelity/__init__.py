"""How close is the state to a target, from a few settings?"""
