"""Repairable systems whose services may renew them, unseen."""
