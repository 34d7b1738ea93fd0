"""Do a flock's results change when it is run again at twice the resolution?"""
