"""Descent methods. They see only a cost, a gradient and a control set."""
