"""Do the models follow the same course in time, after a change of the noise or a given start?"""
