"""The two back ends, kinematic and dynamic, behind the one interface of `backend.py`."""
