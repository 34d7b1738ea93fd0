"""Does a forced flock respond more at the Klein–Gordon frequencies (eq. 73) than between them?"""
