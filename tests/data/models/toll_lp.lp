\ The same model as toll.mps, with the range as two rows.
Maximize
 revenue: 0.5 toll + 3 road + 1.25
Subject To
 budget: toll <= 4
 demand: road + ferry = 5
 capacity: - toll - 2 road >= -8.3
 floor: toll + 2 road >= 0.1
Bounds
 toll >= 1
 0 <= ferry <= 4.5
End
