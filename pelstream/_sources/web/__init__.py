"""HTTP and HTTPS, read here and handed to FFmpeg as files.

FFmpeg's own client does not check the certificates of a playlist's segments as it is told to, and
does not say whether a response ended or broke off.
"""
