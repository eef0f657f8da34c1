"""Turns a bag's streams into flights, with a row for each slot.

A bag holds messages at about 20 Hz, each with the recorder's own time. Messages that have a header
also have the sender's stamp, which is the one that counts where it is plausible.

An audit needs to know what
was sent from where, and what the planner knew at that moment. The steps are:

1. `outputs.py` reads what the planner published, and `radio.py` makes that into values that are
   each in force from one time to another.
2. `track.py` gives the vehicle's positions, and `reports.py` the targets' estimates, at any time.
3. `missions.py` finds each mission, and `rows.py` makes its `Flight`. A row has its slot's last
   position and last radio value.
4. `pieces.py` cuts the values into short pieces, so that all of them are judged and not only the
   last of each slot. `packets.py` groups a modem's values into packets.
5. `holes.py` and `lacking.py` find what the bag is missing, which must not pass for silence.

A recorder's times are a little off, and `timing.py` says by how much. Wherever that leaves a doubt
about what the planner knew, a value passes if it was right at any of the moments in question.
"""
