"""The results that only tumours have, their segments and what recurs among them, and telling tumours from others."""
