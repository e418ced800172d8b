<?xml version="1.0" encoding="UTF-8"?>
<mrf>
  <title>Thin channels, from cliques of two and four cells</title>
  <prefix>results/general</prefix>
  <seed>1</seed>
  <action type="simulate facies">
    <grid><nx>300</nx><ny>200</ny><nz>1</nz></grid>
    <lithology>
      <facies><name>floodplain</name><fraction>0.7</fraction></facies>
      <facies><name>channel</name><fraction>0.3</fraction></facies>
    </lithology>
    <interaction><type>general</type><input-file>general.dat</input-file></interaction>
    <iterations>300</iterations>
    <fraction-control>1</fraction-control>
  </action>
</mrf>
