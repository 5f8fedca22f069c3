* The leader sets a toll; the follower splits its flow between the road and the ferry.
NAME          toll
OBJSENSE
    MAX
ROWS
 N  revenue
 L  budget
 E  demand
 G  capacity
COLUMNS
    toll      revenue   0.5        budget    1
    toll      capacity  -1
    road      revenue   3          demand    1
    road      capacity  -2
    ferry     demand    1
RHS
    RHS       revenue   -1.25      budget    4
    RHS       demand    5          capacity  -8.3
RANGES
    RANGE     capacity  8.2
BOUNDS
 LO BOUND     toll      1
 UP BOUND     ferry     4.5
ENDATA
