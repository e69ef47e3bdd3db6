function mpc = sample
% A made-up case that uses most of MATPOWER's conventions.
mpc.version = '2';
mpc.baseMVA = 100;

% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
	30	3	0	0	0	0	1	1	0	230	1	1.05	0.95;
	7	2	40	10	0	0	1	1	0	230	1	1.05	0.95;
	12	1	90	30	1	5	1	1	0	230	1	1.05	0.95;
	500	1	-5	0	0	0	1	1	0	110	1	1.05	0.95;
	8	4	3	1	0	0	1	1	0	110	1	1.05	0.95;
];

% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max ramps apf
mpc.gen = [
	30	0	0	80	-80	1	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0;
	7	0	0	60	-60	1	100	1	100	10	0	100	-60	60	-20	10	0	0	0	0	0;
	500	0	0	0	-10	1	100	1	0	-40	0	0	0	0	0	0	0	0	0	0	0;
	12	0	0	10	-10	1	100	0	50	0	0	0	0	0	0	0	0	0	0	0	0;
];

% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
	30	7	0.01	0.08	0.02	0	0	0	0	0	1	-360	360;
	7	12	0.02	0.1	0.02	70	0	0	0	1	1	0	0;
	30	12	0.02	0.12	0.02	120	0	0	0	0	1	-30	30;
	12	500	0.001	0.05	0	0	0	0	0.98	0	1	-360	360;
	500	8	0.01	0.05	0	0	0	0	0	0	0	-360	360;
];

mpc.gencost = [
	2	0	0	3	0.05	20	100	0	0	0;
	1	0	0	3	0	0	40	400	80	1000;
	1	0	0	2	-40	-1400	0	0	0	0;
	2	0	0	2	50	0	0	0	0	0;
	2	0	0	3	0.01	0	0	0	0	0;
	2	0	0	1	0	0	0	0	0	0;
	2	0	0	1	0	0	0	0	0	0;
	2	0	0	1	0	0	0	0	0	0;
];

% fbus tbus status Pf Pt Qf Qt Vf Vt Pmin Pmax QminF QmaxF QminT QmaxT loss0 loss1
mpc.dcline = [
	30	500	1	0	0	0	0	1	1	-20	25	-5	5	-5	5	0.5	0.02;
];
mpc.dclinecost = [
	2	0	0	2	0.1	0;
];

mpc.bus_name = {
	'Zürich';
	'O''Hare';
	'Mill % 3';
	'Port';
	'Spare';
};
