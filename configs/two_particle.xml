<?xml version="1.0" encoding="UTF-8"?>
<mrf>
  <title>Beds that follow one another in a cycle: gravel, sand, mud</title>
  <prefix>results/two_particle</prefix>
  <seed>1</seed>
  <action type="simulate facies">
    <grid><nx>400</nx><ny>200</ny><nz>1</nz></grid>
    <lithology>
      <facies><name>gravel</name><fraction>0.3</fraction></facies>
      <facies><name>sand</name><fraction>0.4</fraction></facies>
      <facies><name>mud</name><fraction>0.3</fraction></facies>
    </lithology>
    <interaction><type>two-particle</type><input-file>two_particle.dat</input-file></interaction>
    <neighbourhood><type>box</type><nx>1</nx><ny>1</ny><nz>0</nz></neighbourhood>
    <iterations>300</iterations>
    <path>random</path>
    <fraction-control>1</fraction-control>
    <realizations>2</realizations>
  </action>
</mrf>
