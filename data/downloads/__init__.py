"""What every download shares, and the free series that the readers take by name.

``retries`` and ``cache`` serve Yahoo too. ``series`` downloads ``french:NAME`` and ``fred:ID``, and
``french`` and ``fred`` know each service's address, units and dates.
"""
