"""Learning the apparatus: from known states, or together with an unknown one."""
