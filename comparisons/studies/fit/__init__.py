"""Do amplitude equations that were fitted to particles meet particles that the fit never saw?"""
