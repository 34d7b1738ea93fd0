"""Does a periodic forcing excite a flock's sound waves most at their own frequencies?"""
