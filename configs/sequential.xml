<?xml version="1.0" encoding="UTF-8"?>
<mrf>
  <title>One pass along a random path</title>
  <prefix>results/sequential</prefix>
  <seed>1</seed>
  <action type="simulate facies">
    <grid><nx>400</nx><ny>300</ny><nz>1</nz></grid>
    <lithology>
      <facies><name>sand</name><fraction>0.6</fraction></facies>
      <facies><name>shale</name><fraction>0.4</fraction></facies>
    </lithology>
    <method>sequential</method>
    <path>random</path>
    <interaction><type>potts</type><beta>0.4</beta></interaction>
    <neighbourhood><type>box</type><nx>6</nx><ny>2</ny><nz>0</nz></neighbourhood>
    <fraction-control>1</fraction-control>
  </action>
</mrf>
