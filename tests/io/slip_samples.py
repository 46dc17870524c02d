"""Synthetic slip files. The fsp and the param hold one fault: 3 by 2 patches of 4 by 2 km."""

FSP = """\
% Event : synthetic
% Loc  : LAT = 0.0000  LON = 180.0000  DEP = 3.5
% Size : LEN = 12 km  WID = 4 km  Mw = 6.4  Mo = 5.0e+018 Nm
% Mech : STRK = 90  DIP = 30  RAKE = 80  Htop = 2 km
% Invs : Nx = 3  Nz = 2
% Invs : Dx = 4 km  Dz = 2 km
% Invs : Ntw = 1  Nsg = 1
% Invs : LEN = 0.3 s
%   Nsbfs = 6 subfaults
%   Coordinates are given for top-center of each subfault or segment: |'|
%   LAT LON X==EW Y==NS Z SLIP
 0.00000  179.96407 -4.0  0.000 2.0 1.0
 0.00000  180.00000  0.0  0.000 2.0 2.0
 0.00000 -179.96407  4.0  0.000 2.0 3.0
-0.01566  179.96407 -4.0 -1.732 3.0 4.0
-0.01566  180.00000  0.0 -1.732 3.0 5.0
-0.01566 -179.96407  4.0 -1.732 3.0 6.0
"""

PARAM = """\
#Total number of fault_segments=     1
#Fault_segment =   1 nx(Along-strike)=   3 Dx=  4.00km ny(downdip)=   2 Dy=  2.00km
#Boundary of Fault_segment     1. EQ in cell 2,2. Lon: 180.0000   Lat: 0.0000
#Lon.  Lat.  Depth
 179.94610  0.00000 2.0
 180.05390  0.00000 2.0
 180.05390 -0.03133 4.0
 179.94610 -0.03133 4.0
 179.94610  0.00000 2.0
#Lat. Lon. depth slip rake strike dip t_rup t_ris t_fal mo
-0.00783 179.96407 2.5 100.0 80.0 90.0 30.0 0.0 1.0 1.0 0.5e+25
-0.00783 180.00000 2.5 200.0 80.0 90.0 30.0 0.0 1.0 1.0 0.5e+25
-0.00783 180.03593 2.5 300.0 80.0 90.0 30.0 0.0 1.0 1.0 1.0e+25
-0.02350 179.96407 3.5 400.0 80.0 90.0 30.0 0.0 1.0 1.0 1.0e+25
-0.02350 180.00000 3.5 500.0 80.0 90.0 30.0 0.0 1.0 1.0 1.0e+25
-0.02350 180.03593 3.5 600.0 80.0 90.0 30.0 0.0 1.0 1.0 1.0e+25
"""

COULOMB = """\
A synthetic file
with every Kode
#reg1=  0  #reg2=  0   #fixed=  5  sym=  1
 PR1=       .250      PR2=       .250    DEPTH=        7.5
  E1=   0.800000E+06   E2=   0.800000E+06
XSYM=       .000     YSYM=       .000
FRIC=       .600
S1DR=     0.0001     S1DP=     -0.0001    S1IN=    100.000     S1GD=   2.000000
S3DR=    89.9999     S3DP=      89.999    S3IN=     30.000     S3GD=   .000000
S2DR=    90.0001     S2DP=     -0.0001    S2IN=      0.000     S2GD=   .000000
  #   X-start    Y-start     X-fin      Y-fin   Kode  rt.lat    reverse   dip angle     top      bot
xxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxx xxxxxxxxxx xxxxxxxxxx xxxxxxxxxx xxxxxx xxxxxx
  1  -6.0    0.0   6.0   0.0  100   3.0    4.0   30.0  2.0  4.0  main 1-2
  1   0.0-10.000   0.0  -2.0  200   1.0    0.5   90.0  1.0  5.0  dike
  1   9.0    0.0   9.0  -4.0  300   0.25  -1.0   45.0  0.0  3.0
  1   0.0   20.0   2.0  20.0  400   0.0    2E+7  45.0  4.0  6.0
  1   0.0   30.0   2.0  30.0  500   1E+6   3E+6  90.0  5.0  5.0
    Grid Parameters
  1  ----------------------------  Start-x =    -10.0
  2  ----------------------------  Start-y =    -20.0
  3  --------------------------   Finish-x =     10.1
  4  --------------------------   Finish-y =     20.0
  5  ------------------------  x-increment =      5.0
  6  ------------------------  y-increment =     10.0
"""
