<?xml version="1.0" encoding="UTF-8"?>
<pnml>
  <net>
    <token id="Default" red="0" green="0" blue="0"/>
    <definition id="mu" name="mu" expression="0.5"/>
    <place id="P0"><name><value>café</value></name><initialMarking><value>Default,3</value></initialMarking><capacity><value>5</value></capacity></place>
    <place id="P1"><initialMarking><value/></initialMarking><capacity><value>0</value></capacity></place>
    <transition id="T0">
      <timed><value>true</value></timed><rate><value>9</value></rate><infiniteServer><value>true</value></infiniteServer>
      <toolspecific tool="PIPE" version="5" rateDefinition="mu"/>
    </transition>
    <transition id="T1"><timed><value>true</value></timed><rate><value>2*#(P1) + cap(P0)</value></rate></transition>
    <transition id="T2"><timed><value>false</value></timed><rate><value>0.25</value></rate><priority><value>2</value></priority></transition>
    <arc id="a0" source="P0" target="T0"><inscription><value>Default,1</value></inscription><type value="normal"/></arc>
    <arc id="a1" source="T0" target="P1"><inscription><value>Default,ceil(#(P0@Default)/2)</value></inscription></arc>
    <arc id="a2" source="P1" target="T1"/>
    <arc id="a3" source="P0" target="T2"><inscription><value/></inscription><type value="inhibitor"/></arc>
    <arc id="a4" source="T2" target="P0"/>
  </net>
</pnml>
