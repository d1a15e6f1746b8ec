# U2's overhauls before its failure records began have no known dates. How much does their spacing matter?
# Data from Doyen (2009), table 1.
name: edf_spacing

repairables:
  u2: {events: data/edf_units.csv, systems: [U2], compare: false}

sweep:
  repairables.u2.earlier_spacing: [1095, 1460, 1825]
