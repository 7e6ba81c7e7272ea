"""The only importer of PyBullet: bodies, motors, contacts, graphics."""
