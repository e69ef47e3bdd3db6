function mpc = sample_solved
%SAMPLE_SOLVED

%% MATPOWER Case Format : Version 2
mpc.version = '2';

%%-----  Power Flow Data  -----%%
%% system MVA base
mpc.baseMVA = 100;

%% bus data
%	bus_i	type	Pd	Qd	Gs	Bs	area	Vm	Va	baseKV	zone	Vmax	Vmin	lam_P	lam_Q	mu_Vmax	mu_Vmin
mpc.bus = [
	30	3	0	0	0	0	1	1.0499969	0	230	1	1.05	0.95	26.8140	0.5114	33.5845	0.0000;
	7	2	40	10	0	0	1	1.04102845	0.313432013	230	1	1.05	0.95	26.8002	0.5898	0.0000	0.0000;
	12	1	90	30	1	5	1	1.01784268	-3.45416179	230	1	1.05	0.95	27.4409	0.7271	0.0000	0.0000;
	500	2	-5	0	0	0	1	1.0359807	-3.95272846	110	1	1.05	0.95	27.4633	0.7333	0.0000	0.0000;
	8	4	3	1	0	0	1	1	0	110	1	1.05	0.95	0.0000	0.0000	0.0000	0.0000;
];

%% generator data
%	bus	Pg	Qg	Qmax	Qmin	Vg	mBase	status	Pmax	Pmin	Pc1	Pc2	Qc1min	Qc1max	Qc2min	Qc2max	ramp_agc	ramp_10	ramp_30	ramp_q	apf	mu_Pmax	mu_Pmin	mu_Qmax	mu_Qmin
mpc.gen = [
	30	68.1404117	25.5724507	80	-80	1.0499969	100	1	200	0	0	0	0	0	0	0	0	0	0	0	0	0.0000	-0.0000	0.0000	-0.0000;
	7	99.9999905	9.99981969	60	-60	1.04102845	100	1	100	10	0	100	-60	60	-20	10	0	0	0	0	0	11.8002	-0.0000	0.5898	-0.0000;
	500	-39.9999703	-9.99999258	0	-10	1.0359807	100	1	0	-40	0	0	0	0	0	0	0	0	0	0	0	-0.0000	2.9514	-0.0000	17.6080;
	12	0	0	10	-10	1	100	0	50	0	0	0	0	0	0	0	0	0	0	0	0	0.0000	0.0000	0.0000	0.0000;
];

%% branch data
%	fbus	tbus	r	x	b	rateA	rateB	rateC	ratio	angle	status	angmin	angmax	Pf	Qf	Pt	Qt	mu_Sf	mu_St	mu_angmin	mu_angmax
mpc.branch = [
	30	7	0.01	0.08	0.02	0	0	0	0	0	1	-360	360	-5.9082	11.4275	5.9256	-13.4745	0.0000	0.0000	0.0000	0.0000;
	7	12	0.02	0.1	0.02	70	0	0	0	1	1	0	0	54.0744	13.4743	-53.4957	-12.7004	0.0000	0.0000	0.0000	0.0000;
	30	12	0.02	0.12	0.02	120	0	0	0	0	1	-30	30	57.0338	19.1447	-56.3693	-17.2965	0.0000	0.0000	0.0000	0.0000;
	12	500	0.001	0.05	0	0	0	0	0.98	0	1	-360	360	18.8289	5.1769	-18.8254	-5.0001	0.0000	0.0000	0.0000	0.0000;
	500	8	0.01	0.05	0	0	0	0	0	0	0	-360	360	0.0000	0.0000	0.0000	0.0000	0.0000	0.0000	0.0000	0.0000;
];

%%-----  OPF Data  -----%%
%% generator cost data
%	1	startup	shutdown	n	x1	y1	...	xn	yn
%	2	startup	shutdown	n	c(n-1)	...	c0
mpc.gencost = [
	2	0	0	3	0.05	20	100	0	0	0;
	1	0	0	3	0	0	40	400	80	1000;
	1	0	0	2	-40	-1400	0	0	0	0;
	2	0	0	2	50	0	0	0	0	0;
];

%% bus names
mpc.bus_name = {
	'Zürich';
	'O''Hare';
	'Mill % 3';
	'Port';
	'Spare';
};

%%-----  DC Line Data  -----%%
%	fbus	tbus	status	Pf	Pt	Qf	Qt	Vf	Vt	Pmin	Pmax	QminF	QmaxF	QminT	QmaxT	loss0	loss1	muPmin	muPmax	muQminF	muQmaxF	muQminT	muQmaxT
mpc.dcline = [
	30	500	1	17.0148533	16.1745563	4.999786	4.99985105	1.0499969	1.0359807	-20	25	-5	5	-5	5	0.5	0.02	0.0000	0.0000	-0.0000	0.5115	-0.0000	0.7333;
];
