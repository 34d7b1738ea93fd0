"""Does the flock oscillate at the paper's Klein–Gordon frequencies (eq. 73)?"""
