_FILES_CLASSICLADDER
_FILE-com_params.txt
MODBUS_MASTER_SERIAL_PORT=line
MODBUS_MASTER_SERIAL_SPEED=38400
MODBUS_MASTER_SERIAL_STOPBITS=2
MODBUS_ELEMENT_OFFSET=0
MODBUS_MASTER_TIME_INTER_FRAME=3
MODBUS_MASTER_TIME_OUT_RECEIPT=100
_/FILE-com_params.txt
_FILE-modbusioconf.csv
#VER=1.0
; Address, request, first element, count, inverted, first variable
4,5,0,2,0,0
4,0,11,2,0,0
3,1,0,3,0,10
2,3,0,1,0,10
_/FILE-modbusioconf.csv
_FILE-arithmetic_expressions.csv
@200/0@<=200
@200/0@>=210
@200/1@>=900
@200/2@:=(@200/1@-500)*160
@200/1@<500
@200/2@:=0
@200/1@>700
@200/2@:=32000
@200/10@:=@200/2@
_/FILE-arithmetic_expressions.csv
_FILE-timers_iec.csv
2,5,0
_/FILE-timers_iec.csv
_FILE-sections.csv
#VER=1.0
#NAME000=Room
000,0,-1,0,2,0
_/FILE-sections.csv
_FILE-rung_0.csv
#VER=2.0
#LABEL=
#COMMENT=Heater with hysteresis
#PREVRUNG=-1
#NEXTRUNG=1
99-0-0/0 , 99-0-0/0 , 20-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 52-0-0/10
99-0-0/0 , 99-0-0/0 , 20-0-0/1 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 53-0-0/10
_/FILE-rung_0.csv
_FILE-rung_1.csv
#VER=2.0
#LABEL=
#COMMENT=Delayed alarm that latches
#PREVRUNG=0
#NEXTRUNG=2
1-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 53-0-0/11
99-0-0/0 , 99-0-0/0 , 20-0-0/2 , 9-0-0/0 , 99-0-0/0 , 13-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 52-0-0/11
0-0-0/0 , 0-0-0/0 , 0-0-0/0 , 0-0-0/0 , 99-0-0/0 , 99-0-0/0 , 0-0-0/0 , 0-0-0/0 , 0-0-0/0 , 0-0-0/0
_/FILE-rung_1.csv
_FILE-rung_2.csv
#VER=2.0
#LABEL=
#COMMENT=Fan and damper
#PREVRUNG=1
#NEXTRUNG=-1
1-0-0/1 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 50-0-0/12
9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 99-0-0/0 , 99-0-0/0 , 60-0-0/3
99-0-0/0 , 99-0-0/0 , 20-0-0/4 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 99-0-0/0 , 99-0-0/0 , 60-0-0/5
99-0-0/0 , 99-0-0/0 , 20-0-0/6 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 99-0-0/0 , 99-0-0/0 , 60-0-0/7
9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 9-0-0/0 , 99-0-0/0 , 99-0-0/0 , 60-0-0/8
_/FILE-rung_2.csv
_/FILES_CLASSICLADDER
