"""What `dynamics` and `cascade` share: best responses, the moves that constraints allow, and how play ends.

All of it is in floating point and proves nothing. The last profile goes to the certificate.
"""
