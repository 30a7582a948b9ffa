"""Made-up files in each vendor's layout, small enough to check by hand. All pass midnight."""

from support.aim import export

OPS = """Instrument Name,Optical Particle Sizer
Model Number,3330
Serial Number,3330000001
Test Start Time,23:59:00
Test Start Date,2024/03/25
Sample Interval [H:M:S],0:1:0
Number Channels Enabled,2
Bin 1 Cut Point (um),0.300
Bin 2 Cut Point (um),3.000
Bin 3 Cut Point (um),9.487
FlowCal,0.970
DeadTime Correction Factor,1.000
Errors,
Number of Samples,3
,
Elapsed Time [s],Bin 1,Bin 2,Bin 3,Deadtime (s),Temperature (C),Alarms,Errors,
60,1000,500,7,0.000000,28.400,,,
120,9000,450,0,6.000000,28.577,,Flow Error,
180,0,0,0,0.000000,28.686,,,
"""
AIM_OPS = """Sample File,C:\\data\\test.O30
Instrument Model,3330
Instrument Serial Number,3330000001
Units,Concentration (dW)
Weight,Number
Refractive Index Applied,No

,,,,,,LB,0.3,3,
,,,,,,UB,3,9.487,
Sample #,Date,Start Time,Errors,Median,Total Conc. (#/cm³),Midpoint Diameter,1.65,6.24,,
1,03/25/2024,23:59:00,,1.25,12.75,,10.5,2.25,,
2,03/26/2024,00:00:00,Flow Error,1.25,25.5,,21,4.5,,
"""
CPC_COLUMN = """Sample File,C:\\data\\test.C07
Model,3007

Sample #,1,,
Start Date,03/25/24,,
Start Time,23:59:57,,
Averaging Interval (secs),1,,
Instrument ID,3007-00000001 3.1,,
Instrument Errors,None,,

Mean,2000.5,,

Time,Concentration (#/cm³),
23:59:58,1000.5,
23:59:59,2000.5,
00:00:00,3000.5,

Comment for Sample 1:,
"""
CPC_ROW = """Sample File,C:\\data\\test.C75
Model,3775

Sample #,Start Date,Start Time,Averaging Interval (s),Instrument Errors,Conc Mean,\
[2.0] Conc (#/cm3),[2.0] Count (#),[4.0] Conc (#/cm3),[4.0] Count (#),
1,03/25/24,23:59:56,2,None,15.25,10.25,102,20.25,202,
2,03/26/24,00:00:00,2,Low butanol,30.5,30.5,305,,,
"""
IPORT = """;;
;; 42i 032624 0100.dat Tue Mar 26 01:00:09 2024
;;
;; Model 42i (prog iSeries 42i)
;;
Time   Date    Flags       no      nox     pres
23:59  03-25-24 --------     1.25      6.5  310.658
00:00  03-26-24 -LL-----    -0.25     7.75  310.958
00:01  03-26-24 --------      2.5     8.25  309.461
"""
LREC = """lrec 100 3
23:59 03-25-24  flags 4089100 no 1250E-3 nox 6500E-3 pres 310.658
00:00 03-26-24  flags 5089100 no -2500E-4 nox 7750E-3 pres 310.958
00:01 03-26-24  flags 4089100 no 2500E-3 nox 8250E-3 pres 309.461*
sum bd21
"""
BENCHLINK = """Name:,Data 1
Acquisition Date:,25/03/2024 23:59:51
&Instrument:,34970A,Address:,ASRL1::INSTR
Total Channels:,2
Channel,Name,Function,Range,Resolution
101,,Temp (Type T),None,C
102,wall,Temp (Type T),None,C
Scan  Control:,Start Action:,Immediately
Scan,Time,101 (C),Alarm 101,102 <wall> (C),Alarm 102
1,25/03/2024 23:59:50:250,25.112,0,24.871,0
2,26/03/2024 00:00:00:250,25.118,2,-9.9E+37,0
3,26/03/2024 00:00:10:250,25.109,0,24.88,0
"""
TABLE = """Date,Time,NO2 (ppb),PM2.5 [µg/m³],Note
03/25/2024,23:40:00,21.5,10.25,
03/25/2024,23:50:00,,11.75,café
03/26/2024,00:00:00,1234.5,12.25,
"""
FILES = {
    "smps": export(),
    "ops": OPS,
    "aim_ops": AIM_OPS,
    "cpc_column": CPC_COLUMN,
    "cpc_row": CPC_ROW,
    "iport": IPORT,
    "lrec": LREC,
    "benchlink": BENCHLINK,
    "table": TABLE,
}
