"""Plain tables and matrices in text files and workbooks, read as people save them and written atomically.

They lie this low so that a model's parameter can be a file. The formats of whole processes are in `sojourn.files`.
"""
