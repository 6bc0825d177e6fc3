"""The Secure File Transfer Service: read-only SFTP over the issued files."""
