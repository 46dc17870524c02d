"""Global CMT's first Aleutian solutions in each format. HASH's quality fields are synthetic."""

NDK = """\
MLI  1977/01/06 16:02:07.6  51.48 -175.48  38.0 5.2 5.3 ANDREANOF IS., ALEUTIANS
B010677B         B:  6   16  45 S:  0    0   0 M:  0    0   0 CMT: 1 BOXHD:  3.0
CENTROID:      3.7 0.2  51.68 0.04 -175.70 0.05  29.6  2.1 FREE O-00000000000000
24  3.833 0.117 -3.193 0.179 -0.640 0.107  4.163 0.385  0.808 0.225 -2.101 0.123
V10   5.770 65   3   0.290 11 250  -6.060 23 155   5.910 225 24   63  74 68  101
"""
CMTSOLUTION = """\
 MLI 1977  1  6 16  2  7.60  51.4800 -175.4800  38.0 5.2 5.3 ANDREANOF IS., ALEUTIANS
event name:     B010677B
time shift:      3.7000
half duration:   3.0000
latitude:       51.6800
longitude:    -175.7000
depth:          29.6000
Mrr:       3.833000e+24
Mtt:      -3.193000e+24
Mpp:      -6.400000e+23
Mrt:       4.163000e+24
Mrp:       8.080000e+23
Mtp:      -2.101000e+24
"""
QUAKEML = """\
<?xml version="1.0" encoding="UTF-8"?>
<q:quakeml xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns="http://quakeml.org/xmlns/bed/1.2">
<eventParameters publicID="smi:local/all">
<event publicID="smi:local/B010677B">
<origin publicID="smi:local/o"><time><value>1977-01-06T16:02:07.6Z</value></time>
<latitude><value>51.48</value></latitude><longitude><value>-175.48</value></longitude>
<depth><value>38000</value></depth></origin>
<focalMechanism publicID="smi:local/f"><momentTensor publicID="smi:local/m">
<derivedOriginID>smi:local/o</derivedOriginID><tensor>
<Mrr><value>3.833e17</value></Mrr><Mtt><value>-3.193e17</value></Mtt>
<Mpp><value>-0.640e17</value></Mpp><Mrt><value>4.163e17</value></Mrt>
<Mrp><value>0.808e17</value></Mrp><Mtp><value>-2.101e17</value></Mtp>
</tensor></momentTensor></focalMechanism>
</event>
</eventParameters>
</q:quakeml>
"""
CSV = """\
time,longitude,latitude,depth_km,magnitude,strike,dip,rake,name
1977-01-06T16:02:07.6,-175.48,51.48,38.0,5.78,225,24,63,Ädak
1977-02-19T22:34:04.1,170.03,53.57,33.0,6.76,316,13,171,Attu
"""
SAMPLES = {
    "ndk": NDK,
    "cmtsolution": CMTSOLUTION,
    "quakeml": QUAKEML,
    "csv": CSV,
    "psmeca-sa": "# lon lat depth strike dip rake\n-175.48 51.48 38 225 24 63 5.78 0 0 B010677B\n",
    "psmeca-sm": "-175.48 51.48 38 3.833 -3.193 -0.640 4.163 0.808 -2.101 24 X Y B010677B\n",
    "hash": "1 1977  1  6 16  2  7.600 L 5.780 X 51.48000 -175.48000 38.000 X -9.000 0.070 0.100 "
    "-9.000 -18 -9 -9 225 24 63 26 23 30 9 B 79 66\n",
    "fmsi": "2 1\n225.0 24.0 74.2 68.8 -2.0\n316.0 13.0 54.773 87.983 -1.0\n",
}
